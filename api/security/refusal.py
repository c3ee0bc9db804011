from django.http import JsonResponse


def refusal(status: int, code: str, detail: str, **headers: str) -> JsonResponse:
    """Return the API's error body, for a request that never reaches a view."""
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return JsonResponse({"code": code, "detail": detail}, status=status, headers=named)
