"""The docs' tables and plots, made from the stored measurements alone."""
