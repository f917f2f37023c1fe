// Eight 6-bit phase shifters and a power detector on an Arduino Uno or Nano.
// Its rig file: hil init --template arduino_detector
//
//   SET 0,5,10,15,20,25,30,35   sets every element's code, and answers OK once they are in effect
//   ADC?                        answers ADC=1234: the detector's voltage, in millivolts
//   RESTARTED?                  answers 1 from a restart until the next SET, and otherwise 0
//
// Anything else, or a code out of range, is answered with ERR and changes nothing.
// The shifters, such as the MAPS-010164, form one chain, with element 1 nearest the Arduino.

const uint8_t ELEMENTS = 8, BITS = 6;
const uint8_t DATA_PIN = 11, CLOCK_PIN = 13, LATCH_PIN = 10, DETECTOR_PIN = A0;
const uint8_t SAMPLES = 16;  // Their mean is finer than one count of the converter.
const uint32_t REFERENCE_MV = 5000;
const uint16_t SETTLE_US = 100;  // For the shifters, and for the detector's filter.

char line[8 + 5 * ELEMENTS];
uint8_t length = 0;
bool spoilt = false;  // The line was too long, or held a zero byte.
bool restarted = true;

// Change this function for other parts.
void sendToShifters(const uint16_t codes[]) {
  for (int element = ELEMENTS - 1; element >= 0; element--) {
    for (int place = BITS - 1; place >= 0; place--) {
      digitalWrite(DATA_PIN, codes[element] >> place & 1);
      digitalWrite(CLOCK_PIN, HIGH);
      digitalWrite(CLOCK_PIN, LOW);
    }
  }
  digitalWrite(LATCH_PIN, HIGH);
  digitalWrite(LATCH_PIN, LOW);
  delayMicroseconds(SETTLE_US);
}

// The whole line is checked first, so that a damaged one never moves the beam.
bool setAll(const char *text) {
  uint16_t codes[ELEMENTS];
  for (uint8_t element = 0; element < ELEMENTS; element++) {
    if (!isdigit(*text)) return false;
    char *end;
    unsigned long code = strtoul(text, &end, 10);
    if (code >> BITS || *end != (element + 1 < ELEMENTS ? ',' : '\0')) return false;
    codes[element] = code;
    text = end + 1;
  }
  sendToShifters(codes);
  restarted = false;
  return true;
}

uint16_t detectorMillivolts() {
  uint32_t sum = 0;
  for (uint8_t sample = 0; sample < SAMPLES; sample++) sum += analogRead(DETECTOR_PIN);
  // A converter that is at its end gives 0 or nearly REFERENCE_MV. Keep the rig's law clear of both.
  return (sum * REFERENCE_MV + 512UL * SAMPLES) / (1024UL * SAMPLES);
}

void answer() {
  if (!spoilt && strncmp(line, "SET ", 4) == 0 && setAll(line + 4)) {
    Serial.println("OK");
  } else if (!spoilt && strcmp(line, "ADC?") == 0) {
    uint16_t millivolts = detectorMillivolts();
    Serial.print("ADC=");
    Serial.println(millivolts);
  } else if (!spoilt && strcmp(line, "RESTARTED?") == 0) {
    Serial.println(restarted ? "1" : "0");
  } else {
    Serial.println("ERR");
  }
}

void setup() {
  pinMode(DATA_PIN, OUTPUT);
  pinMode(CLOCK_PIN, OUTPUT);
  pinMode(LATCH_PIN, OUTPUT);
  Serial.begin(115200);
  Serial.println("READY");
}

void loop() {
  int next = Serial.read();
  if (next == '\n' || next == '\r') {
    line[length] = '\0';
    if (length > 0 || spoilt) answer();
    length = 0;
    spoilt = false;
  } else if (next > 0 && length < sizeof line - 1) {
    line[length++] = next;
  } else if (next >= 0) {
    spoilt = true;
  }
}
