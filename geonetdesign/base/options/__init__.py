"""Every option, declared once. Nothing heavy is imported, so that `--help` is instant."""
