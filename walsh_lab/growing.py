"""Stored records that later releases add fields to."""

from typing import Any, ClassVar

from pydantic import BaseModel, SerializerFunctionWrapHandler, model_serializer


class Growing(BaseModel):
    """A stored record whose `added` fields are written only where they say something.

    What an earlier release stored is then written back as it was.
    """

    added: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        unused = [name for name in self.added if getattr(self, name) == fields[name].default]
        return {key: value for key, value in dump(self).items() if key not in unused}
