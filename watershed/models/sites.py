"""Sites: gauges, dams, outfalls and other points, tied to their reaches."""

from django.db import models

from watershed.models.networks import MAX_NAME_LENGTH, Network


class SiteSource(models.Model):
    """A named set of sites. It is loaded, replaced and removed whole."""

    network = models.ForeignKey(Network, on_delete=models.CASCADE, related_name="site_sources")
    name = models.CharField(max_length=MAX_NAME_LENGTH)
    slug = models.CharField(max_length=MAX_NAME_LENGTH, help_text="The name in lower case.")
    title = models.TextField()
    kind = models.TextField(help_text="A label for its sites: the NLDI's `type`.")
    file_name = models.TextField()
    radius_m = models.FloatField(help_text="How far a site may move when it is snapped.")
    reach_field_named = models.BooleanField(
        default=False, help_text="The column of reach ids was asked for, not guessed."
    )
    count = models.IntegerField()
    on_network = models.IntegerField(help_text="How many of its sites have a reach.")
    loaded = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["slug"]
        constraints = [models.UniqueConstraint(fields=["network", "slug"], name="one_site_source")]

    def __str__(self) -> str:
        return self.name


class Site(models.Model):
    """What the file said of a site, and then its place on the network in this generation."""

    source = models.ForeignKey(
        SiteSource, on_delete=models.CASCADE, related_name="sites", db_index=False
    )
    position = models.IntegerField(help_text="Its place in its source, by id, from 0.")
    site_id = models.TextField()
    name = models.TextField(blank=True)
    uri = models.TextField(blank=True)
    lon = models.FloatField(null=True, blank=True)
    lat = models.FloatField(null=True, blank=True)
    expected_area_km2 = models.FloatField(null=True, blank=True)
    passability = models.FloatField(null=True, blank=True)
    stated_reach_id = models.TextField(blank=True)
    stated_measure = models.FloatField(null=True, blank=True)
    columns = models.TextField(default="{}", help_text="The file's other columns, as JSON.")

    key = models.BigIntegerField(null=True, blank=True, help_text="Empty outside the network.")
    reach_id = models.TextField(blank=True)
    snapped = models.BooleanField(default=False, help_text="Its place chose its reach.")
    along = models.FloatField(
        null=True, blank=True, help_text="From 0 at its reach's upper end to 1 at the lower."
    )
    measure = models.FloatField(null=True, blank=True)
    snapped_lon = models.FloatField(null=True, blank=True)
    snapped_lat = models.FloatField(null=True, blank=True)
    snap_distance_m = models.FloatField(null=True, blank=True)
    error = models.TextField(blank=True, help_text="Why it has no reach.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["source", "site_id"], name="one_site")]
        indexes = [
            models.Index(fields=["source", "position"], name="site_by_position"),
            models.Index(fields=["key"], name="site_by_key"),
        ]

    def __str__(self) -> str:
        return self.site_id
