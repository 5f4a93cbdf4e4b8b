"""The commands on a converted data set: `restore`, `verify` and `manifest`."""
