#include "costmodel/recipes/recipe_model.hpp"

#include <algorithm>
#include <set>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "costmodel/coverage.hpp"
#include "costmodel/recipes/assembly.hpp"
#include "costmodel/recipes/recipe_book.hpp"

namespace secdtd {
namespace {

using recipes::Assembly;
using recipes::Definition;
using recipes::Piece;

class RecipeModel : public CostModel {
 public:
  RecipeModel(const Framework& framework, std::unique_ptr<CostModel> base, const ModelShape& model,
              const Machine& machine)
      : base_(std::move(base)),
        book_(framework, base_.get(), model, machine),
        file_(framework.files.back().root.where()),
        surroundings_{base_.get(), rings(), machine.workers, machine.itemise},
        client_embeds_(base_ ? base_->client_embeds() : book_.find(operator_named("embed")) == nullptr) {
    for (const RecipeFile& file : framework.files) {
      users_files_.push_back(file.is_preset ? "" : file.root.where());
      if (const auto embeds = file.root.find("client_embeds")) client_embeds_ = embeds->flag();
      if (const auto notes = file.root.find("notes")) {
        for (const JsonValue& note : notes->items()) notes_.push_back(printable(note.text()));
      }
    }
    notes_.insert(notes_.end(), book_.notes().begin(), book_.notes().end());
    if (base_ && book_.replaces_a_standard_primitive()) {
      notes_.push_back(
          fmt::format("The primitives that {} replaces serve its recipes and the drop, but not the "
                      "operators that are built into {}.",
                      framework.name, framework.built_in));
    }
  }

  [[nodiscard]] Stages setup() const override {
    Stages stages = base_ ? base_->setup() : Stages{};
    for (const Definition& each : book_.setups()) {
      Assembly assembly({std::string(setup_stage), "own_setup"}, surroundings_);
      const Call no_sizes{.bits = surroundings_.rings.activations};
      for (const Piece& piece : expand(each, no_sizes, surroundings_).pieces) assembly.add(piece);
      stages += assembly.finish();
    }
    return stages;
  }

  [[nodiscard]] Stages preprocess(std::span<const Operator> operators) const override {
    if (!base_) refuse_undefined(operators);
    std::vector<Operator> built_in;
    Stages own;
    for (const Operator& op : operators) {
      const Definition* definition = book_.find(op);
      if (definition == nullptr) built_in.push_back(op);
      if (definition == nullptr || !definition->has_setup) continue;
      Assembly assembly({std::string(setup_stage), std::string(op.detail()), op.tokens}, surroundings_);
      for (const Piece& piece : expand(*definition, op, surroundings_).pieces) {
        if (piece.is_setup) assembly.add(piece);
        if (const auto* called = std::get_if<Operator>(&piece.work)) built_in.push_back(*called);
      }
      own += assembly.finish();
    }
    Stages stages = base_ ? base_->preprocess(built_in) : Stages{};
    stages += std::move(own);
    return stages;
  }

  [[nodiscard]] Stages offline(const PerParty<std::size_t>& prepaid) const override {
    return base_ ? base_->offline(prepaid) : Stages{};
  }

  [[nodiscard]] Stages prepare_steps(std::span<const Operator> operators, std::size_t steps) const override {
    std::vector<Operator> built_in;
    std::ranges::copy_if(operators, std::back_inserter(built_in), [&](const Operator& op) { return is_built_in(op); });
    return base_ ? base_->prepare_steps(built_in, steps) : Stages{};
  }

  [[nodiscard]] bool client_embeds() const override { return client_embeds_; }
  [[nodiscard]] Domain resting_domain() const override { return base_ ? base_->resting_domain() : Domain::shares; }
  [[nodiscard]] Domain takes(const Operator& op) const override {
    return is_built_in(op) ? base_->takes(op) : Domain::shares;
  }
  [[nodiscard]] Domain gives(const Operator& op) const override {
    return is_built_in(op) ? base_->gives(op) : Domain::shares;
  }
  [[nodiscard]] Stages encrypt(const Site& site) const override { return base_ ? base_->encrypt(site) : Stages{}; }
  [[nodiscard]] Stages decrypt(const Site& site) const override { return base_ ? base_->decrypt(site) : Stages{}; }

  [[nodiscard]] Stages price(const Site& site) const override {
    if (!is_built_in(site.op())) return price_defined(site.op());
    try {
      return base_->price(site);
    } catch (const InputError& error) {
      throw InputError("{}: 'operators' leaves {} to the extended framework, but {}", file_, quote(site.op().name()),
                       error.what());
    }
  }

  [[nodiscard]] Standing standing(const Operator& op) const override {
    return is_built_in(op) ? base_->standing(op) : expand(definition_of(op), op, surroundings_).standing;
  }

  [[nodiscard]] sim::Stage price(const StageCalls& stage) const override {
    if (base_ && !replaces_any_of(stage)) return base_->price(stage);
    Assembly assembly({stage.label.name, "", stage.label.tokens}, surroundings_, true);
    for (const Call& call : stage.calls) {
      if (const Definition* definition = book_.find_primitive(name_of(call.primitive))) {
        add_online(assembly, expand(*definition, call, surroundings_));
      } else if (base_) {
        assembly.add(Piece{call});
      } else {
        throw InputError("{}: 'primitives' lacks {}, which {} calls, and the file extends no framework that has it",
                         file_, quote(name_of(call.primitive)), stage.label.name);
      }
    }
    return assembly.finish().front();
  }

  [[nodiscard]] std::vector<std::string> own_primitives() const override {
    std::vector<std::string> names = book_.own_primitives();
    for (const std::string& name : base_ ? base_->own_primitives() : std::vector<std::string>{}) {
      if (book_.find_primitive(name) == nullptr) names.push_back(name);
    }
    return names;
  }

  [[nodiscard]] Stages own_primitive(std::string_view name, const Call& sizes) const override {
    const Definition* definition = book_.find_primitive(name);
    if (definition == nullptr) return base_ ? base_->own_primitive(name, sizes) : Stages{};
    Assembly assembly({std::string(name), std::string(name)}, surroundings_);
    add_online(assembly, expand(*definition, sizes, surroundings_));
    return assembly.finish();
  }

  [[nodiscard]] DropRings drop_rings() const override {
    // Our protocols hold a share in one word.
    const auto [logits, probabilities, activations, reuses_maxima, arithmetic] = surroundings_.rings;
    return {std::min(logits, 64), std::min(probabilities, 64), std::min(activations, 64), reuses_maxima, arithmetic};
  }

  [[nodiscard]] std::optional<Stages> own_drop_step(const Operator& op, const DropSettings& settings) const override {
    if (book_.find(op) != nullptr) return price_defined(op);
    return base_ ? base_->own_drop_step(op, settings) : std::nullopt;
  }

  [[nodiscard]] sim::Stage drop_step(const Operator& op, const StageCalls& calls) const override {
    return base_ && !replaces_any_of(calls) ? base_->drop_step(op, calls) : price(calls);
  }

  [[nodiscard]] Standing drop_standing(const Operator& op, const DropSettings& settings) const override {
    if (book_.find(op) != nullptr) return standing(op);
    return base_ && !book_.replaces_a_standard_primitive() ? base_->drop_standing(op, settings) : Standing{};
  }

  [[nodiscard]] Assessment assess(const OperatorGraph& graph) const override {
    Assessment assessment = base_ ? base_->assess(graph) : Assessment{Basis::measured};
    assessment.notes.insert(assessment.notes.begin(), notes_.begin(), notes_.end());
    return assessment;
  }

  [[nodiscard]] std::vector<std::string> unused_definitions(const OperatorGraph& graph) const override {
    std::vector<const Definition*> used;
    for (const GraphSection& section : {graph.front(), graph.back()})
      for_each_operator(section, [&](const Operator& op) { used.push_back(book_.find(op)); });
    for_each_in_layers(graph, [&](const Operator& op, std::size_t /*layers*/) { used.push_back(book_.find(op)); });
    if (has_drop(graph)) {
      for (const std::string_view name : primitive_names) used.push_back(book_.find_primitive(name));
    }
    std::vector<std::string> notes;
    for (std::size_t file = 0; file < users_files_.size(); ++file) {
      if (users_files_[file].empty()) continue;
      if (const std::vector<std::string> names = book_.unused_in(file, used); !names.empty())
        notes.push_back(fmt::format("{} defines {}, which this run does not use.", users_files_[file], join(names)));
    }
    return notes;
  }

  [[nodiscard]] std::string_view packing() const override { return base_ ? base_->packing() : ""; }

 private:
  [[nodiscard]] bool is_built_in(const Operator& op) const { return base_ && book_.find(op) == nullptr; }

  [[nodiscard]] bool replaces_any_of(const StageCalls& stage) const {
    return std::any_of(stage.calls.begin(), stage.calls.end(),
                       [&](const Call& call) { return book_.find_primitive(name_of(call.primitive)) != nullptr; });
  }

  [[nodiscard]] DropRings rings() const {
    const int bits = book_.own_ring_bits();
    DropRings rings = base_ ? base_->drop_rings() : DropRings{bits, bits, bits, true};
    // A drop hands the row maxima on only to a softmax that asks for them.
    if (const Definition* softmax = book_.find(operator_named("softmax")))
      rings.reuses_maxima = rings.reuses_maxima && softmax->reads_maxima;
    // Lean arithmetic has primitives of its own, which would go past those that a file replaces.
    if (book_.replaces_a_standard_primitive()) rings.arithmetic = Arithmetic::exact;
    return rings;
  }

  void refuse_undefined(std::span<const Operator> operators) const {
    std::set<std::string> missing;
    for (const Operator& op : operators) {
      if (!op.is_drop() && book_.find(op) == nullptr) missing.insert(quote(op.name()));
    }
    if (missing.empty()) return;
    throw InputError(
        "{}: 'operators' lacks {}, and the file extends no framework that has {}. {{}} defines one as free", file_,
        join(std::vector(missing.begin(), missing.end())), missing.size() == 1 ? "it" : "them");
  }

  [[nodiscard]] const Definition& definition_of(const Operator& op) const {
    refuse_undefined({&op, 1});
    return *book_.find(op);
  }

  static void add_online(Assembly& assembly, const recipes::Expansion& expansion) {
    for (const Piece& piece : expansion.pieces) {
      if (!piece.is_setup) assembly.add(piece);
    }
  }

  [[nodiscard]] Stages price_defined(const Operator& op) const {
    Assembly assembly({std::string(op.stage()), std::string(op.detail()), op.tokens}, surroundings_);
    for (const Piece& piece : expand(definition_of(op), op, surroundings_).pieces) {
      if (piece.is_setup) continue;
      assembly.rename(piece.is_conversion ? conversion_stage(op) : std::string(op.stage()));
      assembly.add(piece);
    }
    return assembly.finish();
  }

  std::unique_ptr<CostModel> base_;
  recipes::RecipeBook book_;
  std::string file_;
  recipes::Surroundings surroundings_;
  bool client_embeds_;
  std::vector<std::string> notes_;
  std::vector<std::string> users_files_;  ///< by file; empty for a preset
};

}  // namespace

std::unique_ptr<CostModel> make_recipe_model(const Framework& framework, std::unique_ptr<CostModel> base,
                                             const ModelShape& model, const Machine& machine) {
  return std::make_unique<RecipeModel>(framework, std::move(base), model, machine);
}

}  // namespace secdtd
