"""What the variances mean to an analyst: errors in their own unit, and how far to trust them."""
