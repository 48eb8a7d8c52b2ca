"""What the workflow needs beside the science: its config, plan, jobs and summaries."""
