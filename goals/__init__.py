"""What a campaign asks of its runs: a folder for each kind of question."""
