"""Cross-validation of the candidate models, and the choice among them."""

from krigeflow.validation.candidates import CandidateResult, fitted_candidate, validated_candidate
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.schemes import selecting_scheme
from krigeflow.validation.selection import choose
from krigeflow.validation.summary import recent_scores, scheme_scores, summarise

__all__ = [
    "CandidateResult",
    "CrossValidation",
    "choose",
    "fitted_candidate",
    "recent_scores",
    "scheme_scores",
    "selecting_scheme",
    "summarise",
    "validated_candidate",
]
