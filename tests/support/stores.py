"""What a run left in its store, in a form that two stores can be compared by."""

import xarray

from fernpack import workflows
from fernpack.pipeline.files.locations import zarr_store
from fernpack.pipeline.store.root import open_store
from fernpack.pipeline.store.segments import SegmentReader


def counts(outcome):
    return outcome.encoded, outcome.reused, outcome.failed


def contents(store):
    """Each row's name, figures and bytes, as xarray reads them. The store must be sound."""
    assert workflows.verify(store) == []
    rows = xarray.open_zarr(
        zarr_store(str(store)), group="results", consolidated=False
    ).to_dataframe()
    assert len(rows) == workflows.status(store)["results"]
    readers = {name: SegmentReader(open_store(store), name) for name in set(rows["segment"])}
    figures = rows[["image", "codec", "target", "status", "psnr", "ssim"]].values.tolist()
    bitstreams = (
        readers[row.segment].bitstream(row.offset, row.bytes, row.crc32)
        for row in rows.itertuples()
    )
    return [(*row, data) for row, data in zip(figures, bitstreams, strict=True)]
