"""`motetune advise`"""
