"""Decides which product some layers are, and what part each plays."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from watershed.core.errors import BadFileError, RefusedError
from watershed.core.messages import Message
from watershed.formats.files.layer import Layer, UnknownColumnsError
from watershed.formats.options import ReadOptions, product_named
from watershed.importers.product import Part, Product, find
from watershed.importers.products import GENERIC, PRODUCTS

Casting = list[tuple[Layer, Part]]


def candidates(options: ReadOptions) -> list[Product]:
    """Return the products that the options allow, in the order they are tried."""
    products = list(PRODUCTS)
    if options.format:
        products = [each for each in PRODUCTS if each.name == product_named(options.format)]
    elif options.downstream_field:
        products = [GENERIC]
    return [_with_fields(product, options) for product in products]


def recognise(layers: Sequence[Layer], options: ReadOptions) -> tuple[Product, Casting]:
    """Return the first product with a table of reaches here, or else with any part of its own."""
    castings = [(product, _cast(product, layers, options)) for product in candidates(options)]
    stated = bool(options.format) or options.appending
    for whole, telling in ((True, True), (False, True), (False, not stated)):
        for product, casting in castings:
            if any(
                (part.telling or not telling) and (part.role == "reaches" or not whole)
                for _, part in casting
                if telling or options.format or product.name == GENERIC.name
            ):
                _check_ends_differ(product, options)
                return product, _own_names_first(casting, options)
    raise _unknown(layers, options, [product for product, _ in castings])


def _check_ends_differ(product: Product, options: ReadOptions) -> None:
    downstream = product.fields.get("downstream", "").casefold().split("|")
    if options.id_field and options.id_field.casefold() in downstream:
        raise RefusedError(
            f"The column {options.id_field} cannot hold both the reach and the reach below it. "
            + Message("Name two different columns with {id_field} and {downstream_field}.")
        )


def _with_fields(product: Product, options: ReadOptions) -> Product:
    """Put the columns that the user named in place of the product's own."""
    fields, parts = dict(product.fields), product.parts
    if options.fraction_field:
        fields["fraction"] = options.fraction_field
    if options.downstream_field:
        fields["downstream"] = options.downstream_field
        needs = (options.downstream_field,)
        parts = tuple(replace(p, needs=needs) if p.role == "reaches" else p for p in parts)
    if options.id_field:
        own = options.id_field.casefold()
        if product.name in ("generic", "nodes") or options.format:
            parts = tuple(
                part if part.role == "links" else replace(part, id=options.id_field)
                for part in parts
            )
        elif not any(own in part.id.split("|") for part in parts if part.role == "reaches"):
            parts = ()
    return replace(product, fields=fields, parts=parts)


def _cast(product: Product, layers: Sequence[Layer], options: ReadOptions) -> Casting:
    casting = []
    for layer in layers:
        if product.ignored and not options.layers and re.search(product.ignored, layer.name, re.I):
            continue
        part = next((part for part in product.parts if part.fits(layer)), None)
        # A download holds many tables keyed by reach; only those asked for are attributes.
        alone = "/" not in layer.source and sum(x.source == layer.source for x in layers) == 1
        if part is not None and (
            part.role != "attributes"
            or alone
            or options.layers
            or part.preference(layer) < len(part.names)
        ):
            casting.append((layer, part))
    if product.spare and not options.layers:
        proper = [cast for cast in casting if not re.search(product.spare, cast[0].name, re.I)]
        if any(part.role == "reaches" for _, part in proper):
            return proper
    return casting


def _own_names_first(casting: Casting, options: ReadOptions) -> Casting:
    """Within one file, folder or archive, keep the best-named of the layers that play one part."""
    if options.layers:
        return casting
    rivals: dict[tuple[str, str | None, bool], Casting] = defaultdict(list)
    kept = [(layer, part) for layer, part in casting if part.role == "attributes"]
    for layer, part in casting:
        if part.role != "attributes":
            rivals[layer.source.partition("/")[0], layer.geometry_kind, part.role == "links"] += [
                (layer, part)
            ]
    for group in rivals.values():
        ranks = [
            (
                part.preference(layer) == len(part.names),
                part.role != "reaches",
                part.preference(layer),
            )
            for layer, part in group
        ]
        best = [cast for cast, rank in zip(group, ranks, strict=True) if rank == min(ranks)]
        nameless, linkless, _ = min(ranks)
        if nameless and linkless and len({layer.source for layer, _ in best}) < len(best):
            raise BadFileError(
                f"Any of {', '.join(layer.label for layer, _ in best)} could hold the "
                f"{best[0][1].role}. " + Message("Name every layer to read with {layer}."),
                code="several_layers",
            )
        # A layer with links is dropped only for a better-named one that has links too.
        kept += best
        if linkless:
            kept += [cast for cast in group if cast[1].role == "reaches"]
    return [cast for cast in casting if cast in kept]


def _unknown(
    layers: Sequence[Layer], options: ReadOptions, products: list[Product]
) -> UnknownColumnsError:
    columns = list(dict.fromkeys(column for layer in layers for column in layer.columns))
    parts = [part for part in products[-1].parts if part.role == "reaches"]
    wanted = (parts[0].id, *parts[0].needs)
    closest = max(layers, key=lambda layer: sum(bool(find(layer, names)) for names in wanted))
    missing = [names.split("|")[0] for names in wanted if not find(closest, names)]
    if not missing:
        cause = f"{closest.label} does not hold the kind of rows or shapes that its columns suggest"
    elif options.id_field or options.downstream_field:
        cause = f"{closest.label} has no column {' or '.join(missing)}"
    else:
        known = f"is not {options.format}" if options.format else "is in no known format"
        cause = f"{closest.label} {known}: it has no column {' or '.join(missing)}"
    found = "; ".join(
        f"{f'{layer.name}: ' if len(layers) > 1 else ''}{', '.join(layer.columns[:40]) or 'none'}"
        for layer in layers[:12]
    )
    return UnknownColumnsError(
        f"{cause}. Name the columns of the reach and of the reach below it with "
        + Message("{id_field} and {downstream_field}. The columns found are: {}.", found[:3000]),
        columns,
    )
