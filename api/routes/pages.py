from django.urls import path

from api.views.pages import map_page

urlpatterns = [path("", map_page, name="map")]
