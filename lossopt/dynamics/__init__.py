"""Networks with no product form or no steady state: overflow, and loads that change."""
