"""Ways for other tools to read what fernpack wrote."""


def register_plugins() -> None:
    """Let Pillow and imageio open and save .fern files, in this process and those that it forks."""
    from . import forking, imageio_plugin, pillow_plugin

    forking.warm_up_before_forks()
    pillow_plugin.register()
    imageio_plugin.register()
