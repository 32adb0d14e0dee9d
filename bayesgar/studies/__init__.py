"""What the commands do, and study files, which say it all in one place."""
