#pragma once

#include "costmodel/predictor.hpp"

namespace secdtd::testing {

/// One layer of a model on the default machine, with the parameters in the JSON object `changes`.
inline System one_layer(const std::string& framework, const char* changes = "{}", const char* model = "bert-base") {
  System system = make_system(framework, model, std::string(default_machine));
  system.model.layers = 1;
  system.framework.parameters.apply(JsonValue::parse({"changes.json", changes}));
  return system;
}

inline Prediction on_wan(const System& system, std::size_t tokens, DropScheme scheme = DropScheme::none) {
  return Predictor(system).predict(with_own_settings(make_drop_plan(scheme, "1", tokens, system.model.layers)),
                                   sim::load_network("wan"));
}

inline sim::Cost stages_named(const Prediction& prediction, std::string_view name) {
  sim::Cost sum;
  for (const sim::StageCost& stage : prediction.run.stages) {
    if (stage.stage->name == name) sum += stage.cost;
  }
  return sum;
}

}  // namespace secdtd::testing
