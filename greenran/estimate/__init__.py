"""What a network would save in a year, for `greenran estimate`.

`levels` picks a few steady loads and their weights, and `plan` lists a study's runs at them. `measuring` does
one run, and `weighing` turns the runs into a year's means with intervals. `answer` holds what is found,
`assumptions` what it rests on, and `page` shows both.
"""
