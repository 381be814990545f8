"""Whole reports."""

from apcmodel.report.analysis import Analysis, all_notes, analyses_of
from apcmodel.report.series import blocks, findings
from apcmodel.study.beside_paper import CITATION, headline_table, reasons
from apcmodel.study.japan_liver import Study
from apcmodel.support.page import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Section,
    Table,
    notes_section,
    render,
)

_MODEL = (
    "Counts are modelled as Poisson, with log mean = log person-years + intercept + age effect + "
    "period effect + cohort effect, and fitted by maximum likelihood. Cohort is period less age, "
    "so two cohorts are given equal effects to identify the model (Barrett's constraint). Relative "
    "risks are against the first age group, the first period and the tied cohorts, with 95% Wald "
    "intervals; each figure of effects states the dispersion that they allow for. R²_COR is the "
    "squared Pearson correlation of observed and fitted rates. It is high for almost any model "
    "with age in it, so the deviance is the sterner test. Drifts, age curves, rate ratios and "
    "deviations are the estimable functions of Holford (1983) and Rosenberg, Check and Anderson "
    "(2014)."
)


def analysis_page(
    title: str, analyses: list[Analysis], provenance: Section, *extra: Section
) -> str:
    """Findings, any `extra` sections, each series in full, and how it was done."""
    several = len(analyses) > 1
    lead: list[Block] = []
    for analysis in analyses:
        lead += [Heading(analysis.name)] * several + [Bullets(findings(analysis))]
    notes = all_notes(analyses)
    methods = dict.fromkeys(each._forecast.method for a in analyses for each in a.predictions)
    return render(
        title,
        [
            Section("Findings", lead),
            *extra,
            *(Section(each.name if several else "Results", blocks(each)) for each in analyses),
            notes_section(notes),
            Section("Methods", [Paragraph(_MODEL), *map(Paragraph, methods)]),
            provenance,
        ],
    )


def study_page(study: Study, provenance: Section) -> str:
    """The report of `study japan-liver`."""
    printed = study.site == "liver"
    beside = Section(
        "Beside the paper" if printed else "Main figures",
        [
            Paragraph(f"The analysis follows {CITATION}"),
            Table("Ages 20-84, predicted from data to 1990", headline_table(study), left=2),
            *[Heading("Why the figures differ")] * printed,
            Bullets(reasons(study)),
        ],
    )
    title = f"Cancer deaths in Japan, observed and predicted: {study.site}"
    return analysis_page(title, analyses_of(study), provenance, beside)
