"""`motetune field`"""
