"""What a fit has to say, in warnings, summaries and tables."""
