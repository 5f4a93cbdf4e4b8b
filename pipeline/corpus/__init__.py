"""From a source to the list of its images."""
