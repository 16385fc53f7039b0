"""The branch and bound."""
