"""Other people's code, which codecs and metrics both use: plug-ins and external programs."""
