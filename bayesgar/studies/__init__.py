"""Study files: their keys, and the jobs that those ask for."""
