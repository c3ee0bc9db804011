"""Forms that start and retry jobs. Their fields come from the jobs' own table of options."""

from collections.abc import Iterable, Sequence
from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpRequest

from watershed.admin import rights
from watershed.admin.captions import Action, label, without_flags
from watershed.core.errors import RefusedError
from watershed.core.messages import from_record, options_in
from watershed.jobs.options import OPTIONS, Option
from watershed.models import Job, Network
from watershed.models.networks import MAX_NAME_LENGTH, validate_network_name


class FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    def __init__(self, help_text: str) -> None:
        limits = {"data-max-bytes": settings.WATERSHED_MAX_UPLOAD_BYTES}
        # A shapefile's side files may be empty; the reader says so if one that matters is.
        super().__init__(
            label="Files", help_text=help_text, widget=FilesInput(limits), allow_empty_file=True
        )

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        return [super(FilesField, self).clean(file) for file in data or [None]]


class LinesField(forms.CharField):
    """Several names, one on each line: a name may hold a comma."""

    widget = forms.Textarea({"rows": 2, "placeholder": "One on each line"})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return [line.strip() for line in super().clean(value).splitlines() if line.strip()]


def _choices(blank: str, names: Iterable[str]) -> list[tuple[str, str]]:
    return [("", blank), *((name, name) for name in names)]


def option_field(name: str, option: Option, columns: Sequence[str] = ()) -> forms.Field:
    common: dict[str, Any] = {
        "label": option.label or label(name),
        "help_text": option.described,
        "required": option.required,
    }
    if columns and name.endswith("_field"):
        # A list cannot misspell a column, whose spaces may matter.
        return forms.ChoiceField(choices=_choices("Not chosen", columns), **common)
    if option.choices:
        return forms.ChoiceField(choices=_choices("Automatic", option.choices), **common)
    if option.type is int:
        return forms.IntegerField(min_value=int(option.minimum), **common)
    if option.type is float:
        return forms.FloatField(min_value=option.minimum, **common)
    if option.type is bool:
        return forms.BooleanField(**common)
    return LinesField(**common) if option.type is list else forms.CharField(**common)


class OptionsForm(forms.Form):
    """A kind of job's options, a few up front and the rest folded away."""

    def __init__(self, kind: str, *data: Any, columns: Sequence[str] = (), **more: Any) -> None:
        super().__init__(*data, **more)
        self.label_suffix = ""
        self.kind = kind
        self.up_front = [name for name, option in OPTIONS[kind].items() if option.required]
        for name, option in OPTIONS[kind].items():
            self.fields[name] = option_field(name, option, columns)

    @property
    def options(self) -> dict[str, Any]:
        return {name: self.cleaned_data.get(name) for name in OPTIONS[self.kind]}

    @property
    def shown(self) -> list[forms.BoundField]:
        return [self[name] for name in dict.fromkeys(self.up_front) if name in self.fields]

    @property
    def folded(self) -> list[forms.BoundField]:
        return [field for field in self if field.name not in self.up_front]

    @property
    def unfolded(self) -> bool:
        return any(field.errors or field.value() for field in self.folded)

    def refuse(self, error: RefusedError) -> None:
        self.add_error(None, without_flags(self.kind, error.detail))


class StartForm(OptionsForm):
    def __init__(self, kind: str, action: Action, request: HttpRequest) -> None:
        posted = (request.POST, request.FILES) if request.method == "POST" else ()
        super().__init__(kind, *posted)
        if action.files:
            self.fields["file"] = FilesField(action.files)
        self.up_front = ["file", *action.up_front, *self.up_front]


class ImportForm(StartForm):
    MODES = {
        "create": "Make a new network",
        "append": "Add to a network",
        "replace": "Replace a network",
    }

    def __init__(self, action: Action, request: HttpRequest) -> None:
        super().__init__(Job.Kind.IMPORT, action, request)
        del self.fields["append"], self.fields["replace"]
        names = list(Network.live.values_list("name", flat=True))
        modes = ["create"] if request.user.has_perm(rights.ADD) else []
        if names and request.user.has_perm(rights.CHANGE):
            modes += ["append", "replace"]
        self.fields["mode"] = forms.ChoiceField(
            label="What to do with them",
            choices=[(mode, self.MODES[mode]) for mode in modes],
            widget=forms.RadioSelect if len(modes) > 1 else forms.HiddenInput,
        )
        if "create" in modes:
            self.fields["network"] = forms.CharField(
                label="Name",
                help_text="Letters, digits, '-', '_' and '.'. It becomes part of web addresses.",
                max_length=MAX_NAME_LENGTH,
                required=False,
            )
        if "append" in modes:
            self.fields["existing"] = forms.ChoiceField(
                label="Network",
                help_text="It answers as before until the import has succeeded.",
                choices=_choices("Choose…", names),
                required=False,
            )
        self.up_front += ["mode", "network", "existing"]
        chosen = request.GET.get("network")
        mode = "append" if chosen in names and "append" in modes else next(iter(modes), "")
        self.initial = {"mode": mode, "existing": chosen}

    @property
    def name(self) -> str:
        creating = self.cleaned_data.get("mode") == "create"
        return self.cleaned_data.get("network" if creating else "existing", "")

    @property
    def options(self) -> dict[str, Any]:
        mode = self.cleaned_data["mode"]
        return {**super().options, "append": mode == "append", "replace": mode == "replace"}

    def clean(self) -> None:
        mode = self.cleaned_data.get("mode")
        if mode == "create" and "network" not in self.errors:
            try:
                validate_network_name(self.name)
            except forms.ValidationError as error:
                self.add_error("network", error)
        elif mode in ("append", "replace") and not self.name:
            self.add_error("existing", "Choose the network to change.")


class RetryForm(OptionsForm):
    """A stopped job's options. Those that its error names come first."""

    def __init__(self, job: Job, data: Any = None) -> None:
        error = job.error or {}
        self.columns = [column for column in error.get("columns", ()) if column]
        # Names match in any letter case, but a list selects only an exact match.
        spelled = {column.casefold(): column for column in self.columns}
        initial = {
            name: spelled.get(value.casefold(), value) if name.endswith("_field") else value
            for name, value in job.options.items()
        }
        super().__init__(job.kind, data, columns=self.columns, initial=initial)
        if self.columns and job.kind == Job.Kind.IMPORT:
            self.up_front += ["id_field", "downstream_field"]
        self.up_front += options_in(from_record("detail", error)) if error else ()
        if self.columns and not any(name.endswith("_field") for name in self.up_front):
            self.up_front += [name for name in self.fields if name.endswith("_field")]
