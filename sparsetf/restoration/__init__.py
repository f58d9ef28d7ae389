"""Estimators that restore signals."""
