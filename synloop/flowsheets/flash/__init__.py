"""A flash. Its answer is the numeric flash's, which tests stability; the separator's equations give its derivatives."""
