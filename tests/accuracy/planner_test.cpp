#include "accuracy/planner.hpp"

#include <set>

#include "support/checks.hpp"

namespace secdtd {
namespace {

std::vector<double> speedups_of(const std::vector<Candidate>& candidates) {
  std::vector<double> speedups;
  speedups.reserve(candidates.size());
  for (const Candidate& candidate : candidates) speedups.push_back(candidate.speedup);
  return speedups;
}

TEST_CASE("the front has the plans that nothing beats, and the choice is its fastest within the loss") {
  const std::vector<Candidate> candidates{{.speedup = 1, .value = 90}, {.speedup = 1.5, .value = 90},
                                          {.speedup = 2, .value = 88}, {.speedup = 3, .value = 89},
                                          {.speedup = 4, .value = 80}, {.speedup = 0.9, .value = 91}};
  CHECK(speedups_of(pareto_front(candidates)) == std::vector<double>{0.9, 1.5, 3, 4});
  CHECK(fastest_within(candidates, 0).speedup == 1.5);
  CHECK(fastest_within(candidates, 1).speedup == 3);
  CHECK(fastest_within(candidates, 10).speedup == 4);
}

TEST_CASE("the search holds every way to place its halvings") {
  Predictor predictor(make_system("bolt", "bert-tiny", "epyc-zen5"));
  const sim::Network network = network_for(predictor.system().machine, Rate{2e8}, Seconds{0.05});
  const auto plans = [&](std::size_t tokens, PlanSpace space) {
    std::vector<std::string> texts;
    const DropChoice drop{{DropScheme::secdtd, plan_without_drop(tokens, 2).layers}};
    for (const Candidate& each : price_plans(predictor, drop, network, space)) texts.push_back(each.plan.to_text());
    return texts;
  };
  using Texts = std::vector<std::string>;
  CHECK(plans(16, {4, 1}) == Texts{"", "2:8", "1:8", "1:8,2:4"});
  CHECK(plans(16, {2, 2}) == Texts{"", "2:8", "2:4", "1:8", "1:8,2:4", "1:4"});
  CHECK(plans(3, {4, 4}) == Texts{"", "2:2", "1:2"});
}

TEST_CASE("held-out examples are apart from those of the search, and come from the whole file") {
  std::vector<Example> examples(100);
  for (std::size_t i = 0; i < examples.size(); ++i) examples[i].index = i;
  const ExampleSplit split = split_examples(examples, 0.3, 1);
  REQUIRE(split.held_out.size() == 30);
  REQUIRE(split.search.size() == 70);
  std::set<std::size_t> seen;
  for (const Example& example : split.search) seen.insert(example.index);
  for (const Example& example : split.held_out) seen.insert(example.index);
  CHECK(seen.size() == 100);
  CHECK(split.held_out.front().index < 25);
  CHECK(split.held_out.back().index > 75);
}

}  // namespace
}  // namespace secdtd
