"""`motetune reproduce`"""
