"""What `apcmodel report` says of one series, and of many together."""
