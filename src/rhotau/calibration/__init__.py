"""The calibration study: how biased each fit is, and how honest its errors, over many surveys."""
