#pragma once

#include <string>
#include <variant>
#include <vector>

#include "costmodel/cost_model.hpp"
#include "costmodel/recipes/recipe.hpp"

namespace secdtd::recipes {

/// Messages and work that a formula or a measurement states.
struct Exchange {
  Figures figures;
  std::uint32_t threads;
  bool at_once;  ///< both parties send in every flight; otherwise they take turns
};

/// A call of a primitive that only the built-in framework has.
struct OwnCall {
  std::string name;
  Call sizes;
};

/// A capture, with its bytes and work multiplied.
struct Rerun {
  const RecordedRun* run;
  double scale;
};

/// What is left of a recipe when its loops and its calls of other recipes are written out.
struct Piece {
  std::variant<Exchange, Call, OwnCall, Operator, Rerun> work;
  bool is_setup = false;
  bool is_conversion = false;
  std::string label;  ///< these two only if the machine itemises
  std::string formula;
};

struct Expansion {
  std::vector<Piece> pieces;
  Standing standing{Basis::measured, Origin::file};
};

struct Surroundings {
  const CostModel* base;
  DropRings rings;
  std::size_t threads;
  bool itemise;
};

/// These throw an InputError that names the file, the expression and what was being priced, for a value that makes no
/// sense and for work past the limits in recipe.hpp.
Expansion expand(const Definition& definition, const Operator& op, const Surroundings& surroundings);
/// `call.primitive` counts only if the definition replaces a standard primitive.
Expansion expand(const Definition& definition, const Call& call, const Surroundings& surroundings);

}  // namespace secdtd::recipes
