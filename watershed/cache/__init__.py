"""The cache of finished answers. It only ever saves time: when it fails, answers are computed."""

from watershed.cache.answers import Question, fetch, forget_local_answers, size
from watershed.cache.warming import warm

__all__ = ["Question", "fetch", "forget_local_answers", "size", "warm"]
