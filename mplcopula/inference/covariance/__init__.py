"""One fit's covariance, for independent or dependent rows."""
