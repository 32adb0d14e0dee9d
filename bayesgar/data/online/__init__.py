"""Series that are downloaded, and kept for a day."""
