"""Find the differential equations behind a time series, and judge them by integrating."""
