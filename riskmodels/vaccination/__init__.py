"""The costs and benefits of vaccination."""
