"""What helps an analyst to defend a design: baselines, and where its gain comes from."""
