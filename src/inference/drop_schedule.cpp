#include "inference/drop_schedule.hpp"

namespace secdtd {

DropSettings settings_of(DropScheme scheme) {
  switch (scheme) {
    case DropScheme::word_elimination:
      return {.scoring = Scoring::word_elimination, .select = {SelectMethod::bitonic}};
    case DropScheme::cipherprune:
      return {.scoring = Scoring::attention, .threshold = 0.5};
    case DropScheme::post_softmax:
      return {.scoring = Scoring::attention};
    case DropScheme::none:
    case DropScheme::secdtd:
      break;
  }
  return {};
}

DropSchedule make_schedule(const DropPlan& plan, const DropSettings& settings) {
  DropSchedule schedule(plan.layers.size());
  for (std::size_t i = 0; i < schedule.size(); ++i) {
    if (plan.layers[i].drops()) schedule[i] = {plan.layers[i].kept, settings};
  }
  return schedule;
}

std::string to_text(const ScheduledDrop& drop) {
  const DropSettings& settings = drop.settings;
  std::string text = settings.threshold ? fmt::format("above {}", *settings.threshold)
                                        : fmt::format("{} {}", drop.kept, name_of(settings.select.method));
  if (settings.select.fixed_rounds > 0) text += fmt::format("({})", settings.select.fixed_rounds);
  const auto end = [](std::optional<std::size_t> tokens) { return tokens ? std::to_string(*tokens) : "default"; };
  text += fmt::format(" {}", scoring_name(settings));
  if (settings.causal)
    text += fmt::format("({},{})", end(settings.causal->first), end(settings.causal->last));
  else if (settings.scoring == Scoring::mcn)
    text += fmt::format("({},{})", settings.mcn.exponent, settings.mcn.epsilon);
  return fmt::format("{} {}", text, name_of(settings.compact));
}

std::string key_of(std::size_t tokens, const DropSchedule& schedule) {
  std::string key = std::to_string(tokens);
  for (const std::optional<ScheduledDrop>& drop : schedule)
    key += drop ? fmt::format(";{} {}", drop->kept, to_text(*drop)) : ";";
  return key;
}

std::optional<DropPoint> drop_point_of(const std::optional<ScheduledDrop>& drop) {
  if (!drop) return std::nullopt;
  return DropPoint{drop->kept, is_before_softmax(drop->settings.scoring), drop->settings.causal.has_value()};
}

}  // namespace secdtd
