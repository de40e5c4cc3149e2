import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.sites import build
from lp_pipeline.assets.portrait import topsis_scores
from lp_pipeline.assets.stage import Build
from lp_pipeline.store.provenance import Provenance
from lp_pipeline_tests.support.sites import SmallProvince


def test_scores_follow_the_stored_weights(tmp_path):
    province = SmallProvince(6)
    day = province.dates[-1]
    site = build(province.write(tmp_path), ["topsis_scores"], [day])
    path = site.store.partition("entropy_weights", day)
    weights = pq.read_table(path).to_pandas()
    is_shift = weights.potential == "shift"
    weights.loc[is_shift, "weight"] = np.where(weights.index_name[is_shift] == "shiftable_kw", 1.0, 0.0)
    pq.write_table(pa.Table.from_pandas(weights), path)

    declared = Provenance(inputs=[read.resolve(site, day) for read in topsis_scores.reads])
    scores = topsis_scores.make(Build(site, day, declared, map)).query("potential == 'shift'")
    shiftable_kw = site.store.frame("potential_indices", [day]).set_index("customer_id").shiftable_kw
    assert shiftable_kw[scores.sort_values("rank").customer_id].is_monotonic_decreasing
    assert (scores.score.min(), scores.score.max()) == (0, 1)
