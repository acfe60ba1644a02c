"""Active learning (AK-MCS): where to run the solver next, and when to stop."""
