"""Forecasters, cross-validation and MLflow tracking."""
