"""A calibration as tables and as JSON."""

from __future__ import annotations

from typing import Any

from gpusched.experiments.analysis.tables import Column, ReportTable
from gpusched.experiments.analysis.tuning import Trial, Tuning
from gpusched.experiments.settings import spell, spell_value

TUNING_FORMAT = "gpusched-tuning/1"

_RATIO = Column("signal_to_noise", "S/N dB", ".4f")
_DEVIATION = Column("mean_deviation", "mean %", ".3f")


def tuning_document(tuning: Tuning) -> dict[str, Any]:
    return {
        "format": TUNING_FORMAT,
        "algorithm": tuning.algorithm,
        "factors": tuning.factors,
        "trials": [trial._asdict() for trial in tuning.trials],
        "effects": tuning.effects,
        "winner": tuning.winner.values,
        "fresh_seeds": list(tuning.fresh_seeds),
        "confirmation": [trial._asdict() for trial in tuning.confirmation],
        "confirmed": tuning.confirmed,
    }


def tuning_tables(tuning: Tuning) -> list[ReportTable]:
    columns = [
        Column("setting", "setting"),
        *(Column(name, name) for name in tuning.factors),
        _RATIO,
        _DEVIATION,
    ]

    def row(trial: Trial) -> tuple[Any, ...]:
        levels = (
            spell_value(trial.values[name]) if name in trial.values else None for name in tuning.factors
        )
        return (trial.label, *levels, trial.signal_to_noise, trial.mean_deviation)

    verdict = "Confirmed: no rival did better" if tuning.confirmed else "Not confirmed: a rival did better"
    return [
        ReportTable(
            f"{tuning.algorithm}: the L{len(tuning.trials)} array; % above the best value found",
            columns,
            [row(trial) for trial in tuning.trials],
        ),
        _effects_table(tuning),
        ReportTable(
            f"Confirmation on the fresh seeds {spell_value(tuning.fresh_seeds)}",
            [*columns, Column("p_wilcoxon", "p Wilcoxon", ".3g")],
            [(*row(trial), trial.p_wilcoxon) for trial in tuning.confirmation],
            [f"Winner: {spell(tuning.winner.values)}", f"{verdict} on the fresh seeds."],
        ),
    ]


def _effects_table(tuning: Tuning) -> ReportTable:
    rows = []
    for name, ratios in sorted(tuning.effects.items(), key=lambda effect: min(effect[1]) - max(effect[1])):
        for level, ratio in zip(tuning.factors[name], ratios, strict=True):
            chosen = level == tuning.winner.values[name]
            rows.append((name, spell_value(level), ratio, ratio - max(ratios), "best" if chosen else ""))
    columns = [Column("factor", "factor"), Column("level", "level"), _RATIO, Column("loss", "to best", ".4f")]
    return ReportTable("Main effects, the strongest factor first", [*columns, Column("best", "")], rows)
