"""The further trials of a fitted method: its cut-off, and its batches."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import islice

import numpy as np

from blbench.engine.batching import batched
from blbench.engine.trials import Trials, with_history_changed, with_load_scaled
from blbench.method.contract import Method
from blbench.method.fitted import FittedMethod, Request, has_fit, predict_together
from blbench.method.guard import guard
from blbench.method.models import Models, current_models, using
from blbench.method.parameters import is_pooled, plain_method
from blbench.method.record import Record
from blbench.study.cases import SiteCases

# A trial fits many models, so a pooled one learns from only this many sites beside the sample.
_OTHER_SITES = 8


def _records(method: Method, sample: Sequence[SiteCases]) -> dict[str, Record]:
    pooled = current_models().pooled
    others = islice(pooled.records.items(), _OTHER_SITES) if pooled and is_pooled(method) else ()
    return dict(others) | {cases.record.site.name: cases.record for cases in sample}


def trial_models(method: Method, sample: Sequence[SiteCases]) -> Models:
    """Where a trial keeps its models, so that it fits its own and leaves none for the command."""
    return current_models().afresh(_records(method, sample))


def _changed_from(record: Record, cutoff: date) -> Record:
    factors = np.ones(record.load_kw.shape)
    factors[max(record.day_of(cutoff), 0) :] = 1.7
    return with_load_scaled(record, factors)


class FittedTrials(Trials):
    """Each trial gives None if it could not be made."""

    def _request(self, method: FittedMethod, record: Record | None = None) -> Request:
        cases = self._sample[0]
        sealed_event = cases.sealed_event(int(cases.days[self._middle(0)]), record)
        name = self._name.partition("+")[0]
        return Request(method, sealed_event.case(method.needs, sealed_event.days[0], name=name))

    def learns_from_later(self) -> bool | None:
        """Whether other load from the cut-off on, at every site, changes a model."""
        method, cases, row = plain_method(self._method), self._sample[0], self._middle(0)
        if not (isinstance(method, FittedMethod) and has_fit(method)):
            return None
        records, models = _records(method, self._sample), current_models()
        with using(models.afresh(records)):
            if not isinstance(clean := self._answer(0, row), np.ndarray):
                return None
            cutoff = self._request(method).span[1]
        changed = {name: _changed_from(record, cutoff) for name, record in records.items()}
        own = changed[cases.record.site.name]
        # The latest day that has a morrow, so that the method is first fitted to the changed load.
        shift = max(len(own.dates) - 2 - int(cases.days[-1]), 0)
        positions = cases.positions + shift * own.intervals_per_day
        latest = replace(cases, days=cases.days + shift, positions=positions)
        with using(models.afresh(changed)):
            Trials(self._method, self._name, [latest])._answer(0, -1, own)
            self._answer(0, row, own)
            # The model from the changed load now serves the unchanged case.
            return not self._agree(clean, self._answer(0, row))

    def mixes_a_batch(self) -> bool | None:
        """Whether a case's answer changes when another site's is predicted with it."""
        for _, method in batched({self._name: self._method}):
            try:
                limit_s = 5 * current_models().case_limit_s
                return guard.run(("batch", self._name), 0, self._mixes, method, limit_s=limit_s)
            except (Exception, SystemExit):
                break  # a run would predict such a batch singly
        return None

    def _mixes(self, method: FittedMethod) -> bool | None:
        record = self._sample[0].record
        other = with_history_changed(record)
        model, window = self._request(method).model(), self._request(method).case.window
        answers = []
        for records in ([record], [record, other], [other, record]):
            requests = [self._request(method, each) for each in records]
            if (result := predict_together(model, requests)[records.index(record)]) is None:
                return None
            quantiles_kw = (result.quantiles_kw or {}).values()
            answers.append(np.concatenate([kw[window] for kw in (result.load_kw, *quantiles_kw)]))
        alone, *together = map(np.nan_to_num, answers)
        return not all(kw.shape == alone.shape and self._agree(alone, kw) for kw in together)

    def faults(self) -> list[str]:
        """Name the trials that the method fails."""
        if self.learns_from_later():
            return ["cut-off"]
        return ["batch"] if self.mixes_a_batch() else []
