"""What `apcmodel` and `riskmodels` both use."""
