#include "validation/native_calibration.hpp"

#include <cmath>

#include "costmodel/predictor.hpp"
#include "inference/secure_model.hpp"
#include "model/layer.hpp"
#include "validation/least_squares.hpp"

namespace secdtd {
namespace {

struct Workout {
  std::size_t hidden;
  std::size_t heads;
  std::size_t ffn;
  std::size_t tokens;
  std::size_t kept;
  OtKind ot = OtKind::softspoken;

  [[nodiscard]] ProtocolOptions options() const { return {Arithmetic::lean, ot}; }
};

/// They span the sizes at which tensors leave the caches, and are none of the presets.
constexpr std::array<Workout, 5> workouts{{{64, 2, 160, 12, 7},
                                           {160, 5, 512, 40, 30},
                                           {448, 7, 1024, 24, 20},
                                           {320, 10, 1280, 160, 112},
                                           {640, 10, 2560, 104, 96}}};
constexpr std::size_t quick_workouts = 2;

struct Sample {
  Workout workout;
  Measurement measurement;  // of the last run; every run makes the same calls
  std::vector<Numbers> times;
  Numbers walls;
};

/// A cached step's one primitive that an encoder lacks. Its time does not depend on the values.
void multiply_masked(Engine& engine, std::span<const std::int32_t> weights, std::size_t inner) {
  constexpr std::size_t matrices = 16;
  const auto zeros = [&](std::size_t size) {
    return engine.input(Party::client, size, 40, [&] { return std::vector<std::int64_t>(size); });
  };
  const std::size_t size = weights.size() / matrices;
  engine.begin_stage({"masked"});
  for (std::size_t i = 0; i < matrices; ++i)
    engine.masked_product(zeros(inner), 1, {zeros(inner), zeros(size / inner)}, 24, weights.subspan(i * size, size));
}

Measurement run(const Workout& workout) {
  const ModelWeights weights = random_weights({"calibration", 1, workout.hidden, workout.heads, workout.ffn}, 1);
  const EncodedText encoded = random_text(weights, workout.tokens, 1);
  const EmbeddedText text{embed(weights, encoded), encoded.real_tokens};
  const PublicModel model = public_model(weights, workout.tokens, {ScheduledDrop{workout.kept}});
  // Like a decoder's, these are too many for the caches.
  const std::vector<std::int32_t> narrow_weights(16 * workout.hidden * workout.ffn, 1);
  return run_both(
      {.seeds = make_seeds(1), .with_matrix_products = true, .protocol = workout.options()},
      [&](TwoPartyEngine& engine) {
        run_query(engine, model,
                  engine.self() == Party::server ? PrivateInputs{.weights = &weights} : PrivateInputs{.text = &text});
        multiply_masked(engine, narrow_weights, workout.hidden);
      });
}

std::vector<PerParty<sim::Script>> planned_scripts(const Sample& sample, const NativeUnitTimes& times) {
  return plan_run(sample.measurement, times, sample.workout.options(), true);
}

void append_times(Numbers& to, const PerParty<sim::Script>& scripts) {
  for (const Party party : both_parties) {
    const Numbers times = message_times(scripts[party]);
    to.insert(to.end(), times.begin(), times.end());
  }
}

NativeUnitTimes fit_units(const std::vector<Sample>& samples) {
  Numbers measured;

  std::vector<Numbers> columns(native_unit_names.size());
  for (const Sample& sample : samples) {
    for (std::size_t step = 0; step < sample.times.front().size(); ++step) {
      Numbers repeats;
      for (const Numbers& times : sample.times) repeats.push_back(times[step]);
      measured.push_back(median_of(repeats));
    }
    for (std::size_t unit = 0; unit < columns.size(); ++unit) {
      NativeUnitTimes only{};
      only.at(unit) = Seconds{1};
      for (const auto& scripts : planned_scripts(sample, only)) append_times(columns[unit], scripts);
    }
  }
  const Numbers fitted = fit_unit_times(columns, measured);
  NativeUnitTimes times;
  for (std::size_t unit = 0; unit < fitted.size(); ++unit) times.at(unit) = Seconds{fitted[unit]};
  return times;
}

double unshaped_time(const Sample& sample, const NativeUnitTimes& times) {
  Trace planned{.stages = sample.measurement.stages};
  const auto scripts = planned_scripts(sample, times);
  for (std::size_t i = 0; i < scripts.size(); ++i) planned.stages[i].steps = scripts[i];
  return predict_replay(planned, {"", Rate{1e14}}, 1).seconds().count();
}

}  // namespace

NativeCalibration calibrate_native(std::size_t repeats, bool quick,
                                   const std::function<void(std::size_t, std::size_t)>& progress) {
  std::vector<Sample> samples;
  for (Workout workout : std::span(workouts).first(quick ? quick_workouts : workouts.size())) {
    for (const OtKind ot : {OtKind::softspoken, OtKind::silent}) {
      workout.ot = ot;
      samples.push_back({workout});
    }
  }
  std::size_t done = 0;
  for (std::size_t repeat = 0; repeat < repeats; ++repeat) {
    for (Sample& sample : samples) {
      progress(done++, repeats * samples.size());
      sample.measurement = run(sample.workout);
      sample.walls.push_back(sample.measurement.online_time.count());
      sample.times.emplace_back();
      for (const MeasuredStage& stage : sample.measurement.stages) append_times(sample.times.back(), stage.steps);
    }
  }

  // At every exchange the luckier party waits for the other, which no CPU time shows. One factor takes that up.
  const NativeUnitTimes times = fit_units(samples);
  double wall = 0;
  double modelled = 0;
  for (const Sample& sample : samples) {
    wall += median_of(sample.walls);
    modelled += unshaped_time(sample, times);
  }
  NativeCalibration calibration{{}, unvalidated_group("calibration runs", "s", "they are the fit's own residuals")};
  for (std::size_t unit = 0; unit < times.size(); ++unit) {
    calibration.units.times[std::string(native_unit_names.at(unit))] = times.at(unit) * (wall / modelled);
  }
  for (const Sample& sample : samples) {
    const Workout& workout = sample.workout;
    calibration.residuals.checks.push_back({fmt::format("hidden {}, {} tokens to {}, {}", workout.hidden,
                                                        workout.tokens, workout.kept, name_of(workout.ot)),
                                            unshaped_time(sample, times) * wall / modelled, median_of(sample.walls),
                                            Role::fitted});
  }
  return calibration;
}

}  // namespace secdtd
