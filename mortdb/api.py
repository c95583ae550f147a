"""The Python API: the CLI's verbs, as methods of a database."""

from typing import TYPE_CHECKING

from mortdb.database.store import Store
from mortdb.measures.registry import MEASURES
from mortdb.verbs.atlas import atlas
from mortdb.verbs.backtest import backtest
from mortdb.verbs.batch import batch
from mortdb.verbs.check import check
from mortdb.verbs.compact import compact
from mortdb.verbs.compare import compare
from mortdb.verbs.demo import demo
from mortdb.verbs.download import download
from mortdb.verbs.draws import draws, write_draws
from mortdb.verbs.experience import experience
from mortdb.verbs.export import export
from mortdb.verbs.fit import fit
from mortdb.verbs.forecast import forecast
from mortdb.verbs.load import load
from mortdb.verbs.measure import measure_verb
from mortdb.verbs.query import query
from mortdb.verbs.ratios import add_ratios, delete_ratios, ratios
from mortdb.verbs.report import charts, report
from mortdb.verbs.runs import delete_runs, open_run, posterior, runs
from mortdb.verbs.scenario import scenario
from mortdb.verbs.scheme import add_scheme, delete_scheme, schemes, show_scheme
from mortdb.verbs.table import table, write_table
from mortdb.verbs.value import value

if TYPE_CHECKING:
    from mortdb.measures.annuity import Annuity
    from mortdb.measures.bounds import NetRateBounds
    from mortdb.measures.deaths import Deaths
    from mortdb.measures.decompose import Decomposition
    from mortdb.measures.find_break import BreakCandidates
    from mortdb.measures.indicators import Indicators
    from mortdb.measures.lifetable import LifeTables
    from mortdb.measures.slowdown import SlowdownShares
    from mortdb.measures.standardise import StandardisedRates
    from mortdb.verbs.measure import typed_as


class Database(Store):
    """A mortdb database. Get one from `mortdb.connect`."""

    demo = demo
    download = download
    load = load
    check = check
    query = query
    schemes = schemes
    show_scheme = show_scheme
    add_scheme = add_scheme
    delete_scheme = delete_scheme
    ratios = ratios
    add_ratios = add_ratios
    delete_ratios = delete_ratios
    fit = fit
    compare = compare
    forecast = forecast
    experience = experience
    draws = draws
    write_draws = write_draws
    backtest = backtest
    table = table
    write_table = write_table
    scenario = scenario
    value = value
    batch = batch
    atlas = atlas
    report = report
    charts = charts
    export = export
    runs = runs
    open_run = open_run
    posterior = posterior
    delete_runs = delete_runs
    compact = compact

    if TYPE_CHECKING:  # The registry gives these methods, and these lines only their types.
        lifetable = typed_as(LifeTables)
        standardise = typed_as(StandardisedRates)
        indicators = typed_as(Indicators)
        decompose = typed_as(Decomposition)
        bounds = typed_as(NetRateBounds)
        annuity = typed_as(Annuity)
        deaths = typed_as(Deaths)
        find_break = typed_as(BreakCandidates)
        slowdown = typed_as(SlowdownShares)


for _method in MEASURES:
    setattr(Database, _method, measure_verb(_method))
