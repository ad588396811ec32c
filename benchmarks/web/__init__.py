"""The figures of docs/web.md: `python -m benchmarks.web --help`."""
