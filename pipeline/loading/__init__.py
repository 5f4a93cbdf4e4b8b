"""Ways for other tools to read what fernpack wrote."""


def register_plugins() -> None:
    """Let Pillow and imageio open and save .fern files.

    It acts on this process and on those that it forks. Call it again in a spawned process.

    Example:
        >>> from PIL import Image
        >>> from fernpack.pipeline import register_plugins
        >>> register_plugins()
        >>> Image.new("RGB", (40, 30), "teal").save("teal.fern", psnr=40)
        >>> with Image.open("teal.fern") as image:
        ...     image.size
        (40, 30)
    """
    from . import forking, imageio_plugin, pillow_plugin

    forking.warm_up_before_forks()
    pillow_plugin.register()
    imageio_plugin.register()
