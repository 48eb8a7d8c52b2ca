"""What the stages found, judged as checks and put into words and onto a page."""
