"""Write a data set again, with the bitstreams that a store holds in place of its images."""
