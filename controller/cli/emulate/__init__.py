"""`motetune emulate`"""
