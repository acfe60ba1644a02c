"""Failure probabilities: simulation methods, FORM, sensitivities, the interval and the verdict."""
