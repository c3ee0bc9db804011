"""The cache of finished answers. It only ever saves time: when it fails, answers are computed."""

from watershed.runtime.cache.answers import Question, fetch, forget_local_answers, size

__all__ = ["Question", "fetch", "forget_local_answers", "size"]
