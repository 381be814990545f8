"""A series' trend, fit, projections and backtest, as one result."""

from apcmodel.reports import overview
from apcmodel.reports.parts import Parts, methods_of_parts
from apcmodel.support.notes import Caution
from apcmodel.support.render.content import Findings, Medium, Name, Outline, folded
from apcmodel.support.render.html_page import Cautions, Heading, bullets


class Analysis(Parts):
    """The parts as a page, on which the predictions that the reader asked for lead."""

    @property
    def _name(self) -> Name:
        stratum = dict(self.table.stratum)
        return Name("Age-period-cohort analysis", stratum=stratum, detail=self.name)

    def _findings(self) -> Findings:
        trend, change = self.description.trend, self.description.change
        predicted = [result._found for result in self.predictions]
        past = filter(None, (trend, None if predicted else change, self.fit))
        leading = [text for found in predicted for text in (found.headline, *found.main)]
        leading += [part._found.headline for part in past]
        headline, *main = leading or ["There is no trend, fit or prediction for this series."]
        other = list(self.fit._found.other) if self.fit else []
        if trend:
            other += trend._found.main
        if change and predicted:
            other.append(change._found.headline)
        other += [text for found in predicted for text in found.other]
        if self.backtest:
            other += self.backtest._found.sentences
        return Findings(
            headline,
            main,
            other,
            methods_of_parts([self]),
            numbers=overview.row_of(self),
            overview=overview.sections,
            joint_methods=methods_of_parts,
        )

    def _outline(self, medium: Medium) -> Outline:
        trend, change = self.description.trend, self.description.change
        if medium == "text":
            own = [n for n in (*self.failures, *self.description.notes) if isinstance(n, Caution)]
            return Outline(blocks=[Heading(self.title), Cautions(own), self._summaries()])
        changes = change._outline(medium).tables if change else []
        if medium == "brief":
            parts = filter(None, (*self.predictions, trend, self.fit, self.backtest))
            blocks = [block for part in parts for block in part._blocks(medium)]
            return Outline(blocks=[*blocks, *folded(*changes)])

        predicted = [result._outline(medium) for result in self.predictions]
        opening = [plot for outline in predicted for plot in outline.opening]
        blocks = [block for outline in predicted for block in outline.blocks or ()]
        if trend:
            figure = trend._plots()["joinpoint"]
            blocks += [Heading("Trend of the standardised rate"), *bullets(trend._found.main)]
            if predicted:
                blocks.append(figure)
            else:
                opening.append(figure)
            blocks += [trend._changes_table(), *folded(*trend._choice_tables())]
        if change:
            findings = bullets([change._found.headline] if predicted else [])
            blocks += [Heading("Risk, ageing and population size"), *findings, *changes]
        if self.fit:
            blocks += self.fit._blocks(medium)
        if self.backtest:
            blocks += self.backtest._page(self.backtest._found.sentences)
        return Outline(blocks=blocks, opening=opening)
