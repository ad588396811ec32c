"""Global factorization: one matrix of all tracks, and its upgrade to rigid cameras."""
