"""Incidence in blood donors, and the residual risk of transfusion."""
