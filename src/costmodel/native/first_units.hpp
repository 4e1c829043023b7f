#pragma once

#include "costmodel/machine.hpp"

// Version 1 of the machine format has unit times for the first release's protocols, which did other work.
namespace secdtd {

/// Whether a file's `native` table names a unit that only those protocols had.
bool has_first_units(const JsonValue& given);

/// Scales the default profile's times by how the given times compare with those that the first
/// release measures on the default profile's machine.
void migrate_first_units(const JsonValue& given, UnitTable& table);

}  // namespace secdtd
