#include "costmodel/recipes/recipe_book.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "costmodel/recipes/step_reader.hpp"

namespace secdtd::recipes {
namespace {

constexpr std::size_t most_nested_calls = 32;
constexpr std::string_view base_prefix = "base.";

using Texts = std::vector<std::string>;

bool holds(const Texts& texts, std::string_view text) { return std::count(texts.begin(), texts.end(), text) > 0; }

Texts operators() {
  const std::vector<std::string_view> names = operator_names();
  return {names.begin(), names.end()};
}

std::optional<Primitive> standard_named(std::string_view name) {
  const auto* found = std::find(primitive_names.begin(), primitive_names.end(), name);
  if (found == primitive_names.end()) return std::nullopt;
  return static_cast<Primitive>(found - primitive_names.begin());
}

/// What follows the colon in a key such as "linear:ffn_up".
std::string_view use_of(const Operator& op) {
  if (op.purpose == Purpose::softmax) return "attention";
  return op.purpose == Purpose::ffn_activation || op.purpose == Purpose::ffn_gate ? "ffn" : op.detail();
}

Texts uses_of(std::string_view name) {
  Texts uses;
  Operator op = operator_named(name);
  for (std::size_t i = 0; i <= static_cast<std::size_t>(Purpose::output_reveal); ++i) {
    op.purpose = static_cast<Purpose>(i);
    if (op.name() == name && op.purpose != Purpose::projection_clip) uses.emplace_back(use_of(op));
  }
  return uses;
}

void check_operator_key(const std::string& key, const JsonValue& object) {
  const std::string name = key.substr(0, key.find(':'));
  if (const Texts known = operators(); !holds(known, name)) {
    throw InputError("{}: the operator {} is unknown{}; the operators are {}. Anything else goes in 'primitives'",
                     object.where(), quote(name), suggestion(name, known), join(known));
  }
  if (name == key) return;
  const std::string use = key.substr(name.size() + 1);
  if (const Texts uses = uses_of(name); !holds(uses, use)) {
    throw InputError("{}: {} has no use {}{}; its uses are {}", object.where(), name, quote(use), suggestion(use, uses),
                     join(uses));
  }
}

/// The newest of `pages` that defines the operator decides, by its narrowest definition.
template <typename Pages>
auto* operator_entry(Pages pages, std::string_view name, std::string_view use) {
  Texts keys{fmt::format("{}:{}", name, use), std::string(name)};
  if (name == name_of(Activation::gelu_tanh)) keys.insert(keys.end(), {fmt::format("gelu:{}", use), "gelu"});
  for (auto page = pages.rbegin(); page != pages.rend(); ++page) {
    for (const std::string& key : keys) {
      if (const auto found = page->operators.find(key); found != page->operators.end()) return &found->second;
    }
  }
  return decltype(&pages.front().operators.begin()->second){};
}

template <typename Pages>
auto* primitive_entry(Pages pages, std::string_view name) {
  for (auto page = pages.rbegin(); page != pages.rend(); ++page) {
    if (const auto found = page->primitives.find(name); found != page->primitives.end()) return &found->second;
  }
  return decltype(&pages.front().primitives.begin()->second){};
}

template <typename Entry>
const Definition* definition_in(const Entry* entry) {
  return entry != nullptr && entry->definition ? &*entry->definition : nullptr;
}

}  // namespace

/// Reads each definition before those that call it, and so finds any that calls itself.
class RecipeBook::Reader {
 public:
  Reader(RecipeBook& book, const Framework& framework, const CostModel* base, Constants& constants)
      : book_(book), framework_(framework), base_(base), constants_(constants) {}

  ReadingContext context_of(std::size_t file) {
    return {constants_, framework_.files[file].folder,
            [this, file](const JsonValue& name) { return callee(name, file); }};
  }

  const Definition& read(Entry& entry, const std::string& name) {
    if (entry.definition) return *entry.definition;
    entry.is_being_read = true;
    chain_.push_back(name);
    Definition definition = read_definition(
        entry.source, name, entry.is_operator ? Subject::an_operator : Subject::a_primitive, context_of(entry.file));
    definition.file = entry.file;
    book_.notes_.insert(book_.notes_.end(), definition.notes.begin(), definition.notes.end());
    chain_.pop_back();
    entry.is_being_read = false;
    return entry.definition.emplace(std::move(definition));
  }

 private:
  Callee callee(const JsonValue& source, std::size_t file) {
    std::string name = lower_case(source.text());
    std::span<Page> pages = book_.pages_;
    if (name.starts_with(base_prefix)) {
      name.erase(0, base_prefix.size());
      pages = pages.first(file);
    }
    Callee callee{.name = name, .standard = standard_named(name)};
    callee.is_operator = !callee.standard && holds(operators(), name);
    Entry* entry = callee.is_operator ? operator_entry(pages, name, "") : primitive_entry(pages, name);
    if (entry == nullptr) {
      check_built_in(callee, source);
      return callee;
    }
    if (entry->is_being_read) {
      source.reject(fmt::format("calls itself: {} -> {}. The extended framework's own is '{}{}'", join(chain_, " -> "),
                                name, base_prefix, name));
    }
    if (chain_.size() < most_nested_calls) callee.definition = &read(*entry, name);
    if (callee.definition == nullptr || callee.definition->height >= most_nested_calls)
      source.reject(fmt::format("makes calls nest deeper than the limit of {}", most_nested_calls));
    return callee;
  }

  void check_built_in(const Callee& callee, const JsonValue& source) const {
    Texts known = base_ != nullptr ? base_->own_primitives() : Texts{};
    if (callee.is_operator && operator_named(callee.name).is_drop())
      source.reject("is a step of a drop, which only a file's own definition lets a recipe call");
    if (callee.is_operator || callee.standard) {
      if (base_ == nullptr) source.reject("is defined neither here nor by an extended framework");
    } else if (!holds(known, callee.name)) {
      for (std::string& own : book_.own_primitives()) known.push_back(std::move(own));
      known.insert(known.end(), primitive_names.begin(), primitive_names.end());
      const std::string primitives = join(known);
      for (std::string& each : operators()) known.push_back(std::move(each));
      source.reject(fmt::format("is no primitive or operator{}; the primitives are {}", suggestion(callee.name, known),
                                primitives));
    }
  }

  RecipeBook& book_;
  const Framework& framework_;
  const CostModel* base_;
  Constants& constants_;
  Texts chain_;
};

RecipeBook::RecipeBook(const Framework& framework, const CostModel* base, const ModelShape& model,
                       const Machine& machine) {
  for (const RecipeFile& file : framework.files) {
    const std::size_t index = pages_.size();
    Page& page = pages_.emplace_back();
    if (const auto defined = file.root.find("operators")) {
      for (const std::string& key : defined->keys()) {
        check_operator_key(key, *defined);
        page.operators.emplace(key, Entry{defined->at(key), index, true});
      }
    }
    if (const auto defined = file.root.find("primitives")) {
      for (const std::string& key : defined->keys()) {
        if (!is_name(key) || (!standard_named(key) && holds(operators(), key))) {
          throw InputError("{}: a primitive cannot be called {}, which is {}", defined->where(), quote(key),
                           is_name(key) ? "an operator" : "not made of letters, digits and '_'");
        }
        page.primitives.emplace(key, Entry{defined->at(key), index, false});
      }
    }
  }
  Constants constants(framework, model, machine);
  Reader reader(*this, framework, base, constants);
  for (std::size_t i = 0; i < pages_.size(); ++i) {
    for (auto& [key, entry] : pages_[i].primitives) reader.read(entry, key);
    for (auto& [key, entry] : pages_[i].operators) reader.read(entry, key.substr(0, key.find(':')));
    if (const auto setup = framework.files[i].root.find("setup"))
      setups_.push_back(read_definition(*setup, std::string(setup_stage), Subject::the_setup, reader.context_of(i)));
  }
  if (base == nullptr && constants.find("ring_bits"))
    own_ring_bits_ = static_cast<int>(framework.parameters.count("ring_bits", 16, 256));
  constants.refuse_unused();
}

const Definition* RecipeBook::find(const Operator& op) const {
  return definition_in(operator_entry(std::span(pages_), op.name(), use_of(op)));
}

const Definition* RecipeBook::find_primitive(std::string_view name) const {
  return definition_in(primitive_entry(std::span(pages_), name));
}

std::vector<std::string> RecipeBook::own_primitives() const {
  std::set<std::string> names;
  for (const Page& page : pages_) {
    for (const auto& entry : page.primitives) {
      if (!standard_named(entry.first)) names.insert(entry.first);
    }
  }
  return {names.begin(), names.end()};
}

std::vector<std::string> RecipeBook::unused_in(std::size_t file, std::vector<const Definition*> used) const {
  for (const Definition& setup : setups_) used.push_back(&setup);
  std::set<const Definition*> reached;
  while (!used.empty()) {
    const Definition* definition = used.back();
    used.pop_back();
    if (definition != nullptr && reached.insert(definition).second)
      used.insert(used.end(), definition->calls.begin(), definition->calls.end());
  }
  Texts replaceable(primitive_names.begin(), primitive_names.end());
  for (const Page& page : std::span(pages_).first(file)) {
    for (const auto& entry : page.primitives) replaceable.push_back(entry.first);
  }
  Texts unused;
  for (const Entries* entries : {&pages_.at(file).operators, &pages_.at(file).primitives}) {
    for (const auto& [key, entry] : *entries) {
      if (reached.contains(definition_in(&entry))) continue;
      unused.push_back(quote(key) + (entry.is_operator || holds(replaceable, key) ? "" : suggestion(key, replaceable)));
    }
  }
  return unused;
}

bool RecipeBook::replaces_a_standard_primitive() const {
  return std::any_of(primitive_names.begin(), primitive_names.end(),
                     [&](std::string_view name) { return find_primitive(name) != nullptr; });
}

}  // namespace secdtd::recipes
