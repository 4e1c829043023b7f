#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "costmodel/framework.hpp"
#include "costmodel/recipes/recipe.hpp"

namespace secdtd::recipes {

/// The definitions in a framework's files, with their names resolved for one model and machine. A later file's
/// definition replaces an earlier one's, in the earlier file's recipes too.
class RecipeBook {
 public:
  /// `base` is the built-in framework under the files, or null. Throws InputError on any mistake that does not depend
  /// on an operator's sizes.
  RecipeBook(const Framework& framework, const CostModel* base, const ModelShape& model, const Machine& machine);

  /// Null if no file defines it.
  [[nodiscard]] const Definition* find(const Operator& op) const;
  [[nodiscard]] const Definition* find_primitive(std::string_view name) const;
  /// Those that are not standard.
  [[nodiscard]] std::vector<std::string> own_primitives() const;
  [[nodiscard]] bool replaces_a_standard_primitive() const;
  /// The names of one file's definitions that none of `used` is or calls, for a message.
  [[nodiscard]] std::vector<std::string> unused_in(std::size_t file, std::vector<const Definition*> used) const;
  /// What a reader must know of the definitions.
  [[nodiscard]] const std::vector<std::string>& notes() const { return notes_; }
  /// What each file adds to the set-up as a whole.
  [[nodiscard]] const std::vector<Definition>& setups() const { return setups_; }
  /// The ring of a framework that extends no built-in one.
  [[nodiscard]] int own_ring_bits() const { return own_ring_bits_; }

 private:
  class Reader;

  struct Entry {
    JsonValue source;
    std::size_t file;
    bool is_operator;
    std::optional<Definition> definition;
    bool is_being_read = false;
  };
  using Entries = std::map<std::string, Entry, std::less<>>;

  struct Page {
    Entries operators;
    Entries primitives;
  };

  std::vector<Page> pages_;  ///< one for each file
  std::vector<Definition> setups_;
  std::vector<std::string> notes_;
  int own_ring_bits_ = 64;
};

}  // namespace secdtd::recipes
