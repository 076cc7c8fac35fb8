class UserError(Exception):
    """Something that the user can mend. The command line prints it without a traceback."""
