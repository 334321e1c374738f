"""The HTML report, its methods paragraph, and the sentences that the command prints."""
