"""Estimators: least squares, off-grid paths and adaptive filters."""
