"""Every published figure: python -m benchmarks.results --help"""
