"""What `run` finds in a source."""

from pathlib import Path

from fernpack.pipeline.sources.interface import Splitting
from fernpack.pipeline.sources.survey import survey_of


def image_names(source, base=None):
    survey = survey_of(source, base or Path.cwd()).images_only()
    survey.check_readable()
    originals = (each for source in survey.sources for each in source.originals(Splitting()))
    return [image.name for original in originals for image in original.images]
