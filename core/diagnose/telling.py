"""A trouble as a finding: the fact, then the remedy."""

from dataclasses import replace

import numpy as np

from ..findings import Finding, Fix, Severity
from .causes import RULES
from .causes.rule import Stage
from .evidence.figures import Figures
from .evidence.trouble import Trouble
from .examination import Examination
from .words import capitalised, named


def finding(seen: Examination, trouble: Trouble) -> Finding:
    """`advised` adds the remedy."""
    scene, rule = seen.scene, RULES[trouble.cause]
    steps = tuple(dict.fromkeys(filter(seen.is_draw, (trouble.victim, trouble.culprit))))
    steps = steps or tuple(sorted(trouble.at_fault))
    facts = Figures(seen, trouble, with_steps=rule.stage > Stage.BUFFER)
    sentences = [rule.tell(facts)]
    if others := len({member.pair for member in trouble.members}) - 1:
        sentences.append(f"The same holds for {others:,} more {'pair' if others == 1 else 'pairs'} of surfaces.")
    rivals = rule.family and seen.is_draw(trouble.culprit)
    if rivals and not trouble.error and seen.look_alike(trouble.victim, trouble.culprit):
        sentences.append("The two look the same, so it should not show.")
    if caveats := seen.caveats(trouble):
        which = "; ".join(f"{caveat} in {named(scene, number)}" for number, caveat in caveats)
        sentences.append(f"Not modelled{', so it may not show' if seen.doubts(trouble) else ''}: {which}.")
    return Finding(
        trouble.cause,
        Severity.ERROR if trouble.error else Severity.NOTE,
        tuple(scene.steps[number].name for number in steps),
        len(trouble.meetings),
        facts.pixel,
        " ".join(map(capitalised, sentences)),
        steps=steps,
        where=np.sort(trouble.where),
        distance=facts.distance,
        gap=facts.gap,
        buffer_step=facts.buffer_step,
        safe_gap=facts.safe_gap,
    )


def advised(found: Finding, fixes: list[Fix], otherwise: str = "") -> Finding:
    """The finding with its fixes, and the best of them as its last sentence."""
    remedy = otherwise
    if fixes:
        before, after = fixes[0].pixels_before, fixes[0].pixels_after
        effect = f"the {RULES[found.cause].counted} pixels go from {before:,} to {after:,}"
        effect = f"nothing is clipped, and {effect}" if fixes[0].kind in ("near-plane", "depth-planes") else effect
        remedy = f"{fixes[0].summary}: {effect}." if before else f"{fixes[0].summary}."
    return replace(found, message=f"{found.message} {remedy}".rstrip(), fixes=tuple(fixes))
