"""The one shape of an error's body."""

from rest_framework.serializers import Serializer

from api.serializers.fields import like


class ErrorSerializer(Serializer):
    code = like("not_found", "For programs.")
    detail = like("The network 'demo' has no reach '0'.", "For people: the cause and any remedy.")
