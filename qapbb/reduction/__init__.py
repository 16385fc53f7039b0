"""The minimised model, its subproblems, and their structure."""
