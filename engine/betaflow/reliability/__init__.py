"""Failure probabilities, their intervals and the analyses built on them."""
